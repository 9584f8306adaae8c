import sys

from mpidnc.cli.main import main

sys.exit(main())
