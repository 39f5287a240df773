# Copy this file into auth.d/ to freeze prod, and delete it there to thaw.
kind: rule
permissions: ["ops:main:app:deploy:prod"]
answer: deny
reason: Prod is frozen for the release
