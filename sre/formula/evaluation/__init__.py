"""Step 3: evaluate each expression of the formula on the dates of the model."""
