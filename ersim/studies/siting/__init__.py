"""Where stations should stand: five location models, their bounds, and a check by simulation."""
