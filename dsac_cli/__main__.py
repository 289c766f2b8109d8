import sys

from dsac_cli.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
