"""The command that checks a certificate. It loads none of the code that wrote one."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from audits.cli import options as o


def verify(
    certificate: Annotated[Path, Argument(metavar="CERTIFICATE", help="Written by `audit --certificate`.")],
    json: o.Json = False,
) -> None:
    """Re-derive a certificate's verdict in exact arithmetic. Exit 0 valid, 1 not valid, 2 malformed."""
    from audits.certificates.verifier import command

    raise Exit(command(certificate, json))
