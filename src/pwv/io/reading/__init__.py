"""Many inputs as batches or as whole tables, and the public readers."""
