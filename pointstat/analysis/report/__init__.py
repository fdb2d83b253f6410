"""What an analysis says, and the forms in which it says it: words, JSON and a page.

Read `findings` first, then `lead` and `page`. `cohort` gives the findings of a
`CohortTest`.
"""
