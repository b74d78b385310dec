"""Access to the inputs: from paths, URLs and archives to plain bytes."""
