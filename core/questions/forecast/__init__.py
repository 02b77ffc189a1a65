"""Where will the next events be?"""
