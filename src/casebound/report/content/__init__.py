"""What the report says, whatever its format.

`outline` puts it in order from methods/, tables/ and findings/. They read a study through its `View`, take
their shared wording from words/ and notes/, and build the blocks of `document`.
"""
