"""The α-knapsack, Algorithms 1 and 3, Corollary 5, and their guarantees."""
