"""Evidence for a ratio verdict. Nothing is imported here, so that the verifier loads alone."""
