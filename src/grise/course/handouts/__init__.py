"""What students are given: a handout and a starter for each assignment."""
