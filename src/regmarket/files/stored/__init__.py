"""What regmarket writes: tables, cases, results and statements."""
