"""Every interval, bound and check of an assumption: numbers in, numbers out."""
