"""PPO, REINFORCE and DQN: learning from play alone, with no search."""
