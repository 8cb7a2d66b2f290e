"""What an equation says, apart from any grid. The checks may import this, and no discretisation."""
