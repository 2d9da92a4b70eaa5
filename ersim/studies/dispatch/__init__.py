"""The dispatch study: whether any policy beats sending the nearest unit."""
