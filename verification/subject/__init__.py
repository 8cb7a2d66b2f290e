"""What is verified: a scheme in any form, on a ladder of grids."""
