"""This private package removes what collectors put around a log's lines, before any format is tried."""
