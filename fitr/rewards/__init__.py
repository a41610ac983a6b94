"""From outcomes to rewards: propensities, outcome models, costs, and the table that joins them."""
