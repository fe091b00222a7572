"""What users call and get back: the public functions, reports, solutions, files and the command line."""
