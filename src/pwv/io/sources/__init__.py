"""From paths and URLs to bytes and lines of numbers, within limits."""
