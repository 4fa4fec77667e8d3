"""The compiled loops. Import them inside functions only: numba takes a second to load.

numba's cache notices an edit only in the file of the function that Python calls. After any other edit here, delete
this folder's __pycache__.
"""
