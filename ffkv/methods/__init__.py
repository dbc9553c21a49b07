"""The reconstruction methods. They decide; the models compute."""
