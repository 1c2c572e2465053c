"""What PPO, REINFORCE and DQN share. They learn from play alone, with no search."""
