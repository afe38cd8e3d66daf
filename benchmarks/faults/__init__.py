"""Break a working archive in seeded ways, and then check from outside that nothing was lost."""
