import sys

from pspm.cli import main

sys.exit(main())
