"""Train XGBoost models on Spark, save them, score searches and judge the scores."""
