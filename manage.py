#!/usr/bin/env python3
from prdportal.cli import main

if __name__ == "__main__":
    main()
