"""Self-contained HTML reports, with the figures and tables that go with them."""
