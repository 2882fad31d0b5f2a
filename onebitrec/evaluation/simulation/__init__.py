"""The closed loop: each model learns only from the answers to its own lists.

`world` holds the users and their ratings, and `policy` a model, which never touches those. `loop`
passes lists one way and answers the other. `peers` has the line-up and its tuning, `experiment` the
public functions, `outcome` the tables, and `report` the words.
"""
