"""From files to results, without terminal I/O. The API, the CLI and the editors all use it."""
