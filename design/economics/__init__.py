"""What a design costs over its life."""
