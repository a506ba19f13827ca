"""One function and one class of options for each job, which the dialogs and the library call."""
