"""The pages: rendered on the server, in English and Dutch. A module offers a `router`, an `install`, or both."""
