"""The version of all four packages. The build reads it from here.

Installed metadata would not do: in a checkout, it stays as it was on the day of installing.
"""

VERSION = "0.4.0"
