"""The doors by which other programs start matchsim. The library is `simulator`."""
