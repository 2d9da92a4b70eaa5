"""The model as tables that can be edited: roster, call types, goals, rules, speeds and demand."""
