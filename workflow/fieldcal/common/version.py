"""The package's version, whose minor number rises with each release."""

VERSION = "1.3.0"
