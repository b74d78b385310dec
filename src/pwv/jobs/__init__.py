"""One module for each public job. A job only strings steps together."""
