"""The closure brief and the growth brief."""
