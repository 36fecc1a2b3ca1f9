"""Read users' files, and read and write archives."""
