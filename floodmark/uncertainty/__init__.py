"""One interval over every source of error, by Monte Carlo on an emulator, and each one's share."""
