"""Turns a Synchro model, exported as UTDF, into a corridor file.

`convert.import_model` is the way in. It takes these steps:

1. `utdf` reads the file, and `lanes` finds each signal's approaches.
2. `names` names the signals.
3. `timing` reads each signal's plan, with `serving` for the movements of its phases. `fallbacks`
   simplifies the plan until it is valid, and `walks` adds its pedestrians.
4. `joining` finds the roads between the signals, and `signals` draws each signal. Both follow roads
   with `geometry`.
5. `text` writes the file, headed by the `notes` of all that was simplified.
"""
