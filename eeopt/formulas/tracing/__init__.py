"""Call a model function and a formula on symbols, so that their parameters become nodes."""
