"""The search: it proposes points and learns from results, and knows no Ray, file or clock."""
