"""Markov perfect equilibria. Arrays over N players are (N, S, A), padded to the most actions.

With choice values v_i, p_i = softmax(v_i) and V_i = log sum exp v_i, an equilibrium is

    v_i(s, a) = E[u_i + discount * V_i(s') | s, a_i = a, the rivals follow p]

All players share one chain of states, which many rivals make nearly dense, and each step needs it
solved for many right sides. That is work for LAPACK, and not for the sparse solver in csrc/.
"""
