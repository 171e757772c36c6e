"""The terminal summary, `summary.json` and `report.html`."""
