"""The detection section of reports/index.html."""
