"""The expressive performer of Lyu 2014: a structural SVM for each of onset, loudness and duration."""
