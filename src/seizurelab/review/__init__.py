"""Looking at detected events in a browser, and turning the decisions into labels."""
