"""``python -m sigmodel`` is the ``sigmodel`` command."""

from sigmodel.cli.app import main

if __name__ == "__main__":
    raise SystemExit(main())
