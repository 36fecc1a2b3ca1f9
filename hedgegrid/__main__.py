import sys

from hedgegrid.cli import main

sys.exit(main())
