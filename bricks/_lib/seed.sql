insert into books values
  ('moby-dick', 'Moby-Dick', 'Herman Melville', 1851, 'Adventure', 1250,
    'Ishmael signs on to a whaler for a change of air, and learns too late that the captain has only one whale in mind. A sea chase that stops, gloriously, to explain everything.'),
  ('pride-and-prejudice', 'Pride and Prejudice', 'Jane Austen', 1813, 'Romance', 899,
    'Five sisters, no fortune, and a rich newcomer who is rude at a dance. Elizabeth Bennet makes up her mind about him in one evening, and spends a year unmaking it.'),
  ('dracula', 'Dracula', 'Bram Stoker', 1897, 'Gothic', 999,
    'A young solicitor travels east to close the sale of a house, and finds that his client keeps odd hours. Told in diaries and letters by people who each know only part of the truth.'),
  ('the-time-machine', 'The Time Machine', 'H. G. Wells', 1895, 'Fantasy', 699,
    'An inventor comes late to his own dinner party, limping, with news from eight hundred thousand years ahead. The future looks like a garden until he asks who does the work.'),
  ('treasure-island', 'Treasure Island', 'Robert Louis Stevenson', 1883, 'Adventure', 799,
    'A dead lodger leaves a map, and an innkeeper’s son goes to sea. The ship’s cook is the kindest man aboard, and by far the most dangerous.'),
  ('frankenstein', 'Frankenstein', 'Mary Shelley', 1818, 'Gothic', 899,
    'A student gives life to a creature and runs from the room. Left to bring itself up, it learns to speak, to read, and at last to ask its maker what it is owed.'),
  ('alice-in-wonderland', 'Alice in Wonderland', 'Lewis Carroll', 1865, 'Fantasy', 750,
    'A sensible child follows a rabbit underground, where everyone argues and nobody stays the same size. She keeps her manners for as long as anyone could.'),
  ('jane-eyre', 'Jane Eyre', 'Charlotte Brontë', 1847, 'Romance', 1099,
    'An orphan with nothing but her own judgement becomes governess in a house with laughter in the attic. She will be loved as an equal, or she will leave.'),
  ('around-the-world', 'Around the World in Eighty Days', 'Jules Verne', 1872, 'Adventure', 850,
    'The most punctual man in London bets half his fortune on a timetable. Steamers, trains and one elephant follow, and so does a detective with the wrong idea.'),
  ('dorian-gray', 'The Picture of Dorian Gray', 'Oscar Wilde', 1890, 'Gothic', 899,
    'A beautiful young man wishes that his portrait would age in his place, and has the bad luck to be heard. The talk downstairs sparkles; the canvas upstairs keeps the accounts.'),
  ('a-room-with-a-view', 'A Room with a View', 'E. M. Forster', 1908, 'Romance', 799,
    'Lucy Honeychurch is kissed on a hillside above Florence, and goes home to Surrey to get engaged to someone more suitable. Then the wrong man moves in down the road.'),
  ('the-wizard-of-oz', 'The Wonderful Wizard of Oz', 'L. Frank Baum', 1900, 'Fantasy', 750,
    'A cyclone sets a Kansas girl down a long way from home. She walks to the capital for help, with three friends who each want something that they plainly have already.');

insert into users (id, name, email, joined) values
  (1, 'Demo Reader', 'demo@example.com', '2024-03-09'),
  (2, 'Sam Sample', 'sam@example.com', '2024-05-21'),
  (3, 'Pat Placeholder', 'pat@example.com', '2024-08-02'),
  (4, 'Erin Example', 'erin@example.com', '2025-01-15');

insert into orders values
  (1017, 1, 'treasure-island', 799, 'Delivered', '2025-02-11'),
  (1038, 2, 'dracula', 999, 'Delivered', '2025-04-03'),
  (1042, 1, 'frankenstein', 899, 'Delivered', '2025-06-27'),
  (1093, 1, 'jane-eyre', 1099, 'On its way', '2025-10-14');

insert into reviews (book_id, user_id, rating, written, text) values
  ('moby-dick', 2, 5, '2025-03-02', 'I came for the whale and stayed for the chapter about rope.'),
  ('moby-dick', 3, 3, '2025-05-18', 'A fine short novel, hidden somewhere inside an encyclopedia.'),
  ('moby-dick', 4, 5, '2025-09-07', 'Far funnier than anyone had warned me. The last three chapters go by like a storm.'),
  ('pride-and-prejudice', 4, 5, '2025-02-14', 'Every polite sentence has a pin in it.'),
  ('pride-and-prejudice', 2, 5, '2025-07-30', 'I read it each winter, and each winter I side with someone new.'),
  ('dracula', 2, 4, '2025-04-20', 'The first four chapters had me checking the window catch.'),
  ('dracula', 3, 4, '2025-10-31', 'The vampire is defeated by good filing, which I found cheering.'),
  ('the-time-machine', 3, 4, '2025-01-26', 'One evening to read, and that last beach has not left me since.'),
  ('treasure-island', 1, 5, '2025-03-01', 'Meant to read it aloud a chapter a night. Finished it alone at two.'),
  ('frankenstein', 4, 5, '2025-06-12', 'I expected bolts and thunder, and got the saddest book on my shelf.'),
  ('frankenstein', 1, 4, '2025-07-19', 'Victor faints a good deal, but the creature’s story is perfect.'),
  ('alice-in-wonderland', 3, 4, '2025-08-08', 'The most accurate account of a committee that I know.'),
  ('jane-eyre', 4, 5, '2025-05-05', 'Nobody has ever said no so well.'),
  ('around-the-world', 2, 4, '2025-09-22', 'Best enjoyed on a delayed train.'),
  ('dorian-gray', 3, 3, '2025-04-01', 'I underlined so much that the pencil gave out before the plot did.');
