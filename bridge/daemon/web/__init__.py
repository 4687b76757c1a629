"""The daemon's HTTP interface. docs/http.md is its contract."""
