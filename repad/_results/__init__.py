"""What a fit returns: predictions, counterfactuals, and the fit repeated on other agents."""
