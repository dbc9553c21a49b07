"""The paper's method: Sobolev gradient descent on the Kohn-Vogelius cost."""
