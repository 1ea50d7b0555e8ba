"""`python -m randeuler` is the `randeuler` command."""

from randeuler.cli import main

raise SystemExit(main())
