"""Studies by name, for suites."""

from audits.studies.study import Study
from instances.specs import Catalogue

STUDIES: Catalogue[Study] = Catalogue("study", ())
