"""Linear-response TDDFT."""
