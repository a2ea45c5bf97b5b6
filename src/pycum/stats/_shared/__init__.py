"""What several statistical methods have in common."""
