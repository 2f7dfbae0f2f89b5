"""The unbiased estimators of Tang, Wu and Wu (STOC 2022), and what is proven of them."""
