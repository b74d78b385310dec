"""What the reader of a format works with: an open document, and the scanner of numbers."""
