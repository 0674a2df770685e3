"""What a model is: equations, mechanisms and cell types. Nothing here compiles or runs."""
