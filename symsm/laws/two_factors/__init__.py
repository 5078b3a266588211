"""Any number of servers on two factors, which includes the paper's model."""
