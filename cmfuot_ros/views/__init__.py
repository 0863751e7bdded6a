"""What people look at: tables, the overlay and the report."""
