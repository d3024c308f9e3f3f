import sys
from pathlib import Path

if __name__ == "__main__":
    # `python -m` searches the working directory first, where a user's mechanisms.py would hide our package.
    if Path(sys.path[0]).resolve() != Path(__file__).resolve().parents[1] and not sys.flags.safe_path:
        del sys.path[0]

    from audits.cli import main

    main()
