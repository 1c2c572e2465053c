"""Reading users' text files, our own versioned files, and URIs."""
