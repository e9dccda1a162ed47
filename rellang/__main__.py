from rellang.tools.cli import main

raise SystemExit(main())
