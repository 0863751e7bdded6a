"""The formats that bags are stored in."""
