"""The module that a stored `model.zip` of format version 1 names. Nothing else imports it."""
